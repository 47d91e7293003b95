"""An HDF5 file that gains a group for each finished date or point, and from which its job goes on."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from mpi_jobs.cluster import signals
from mpi_jobs.files.atomic import claim, write_atomically
from mpi_jobs.files.hdf5 import LIBVER, new_file, opened, read_dataset, seal
from mpi_jobs.files.identity import Identity
from mpi_jobs.files.stretches import store_stretches, stored_stretches, warn_of_changes
from mpi_jobs.jobs.continuation import Checkpoints, earlier_work, unsaved
from sim.provenance import extended, this_stretch


class Journal:
    """`file` is in memory, and holds whatever an earlier job saved."""

    def __init__(self, path: Path, image: io.BytesIO, file: h5py.File, seconds: float) -> None:
        self.path, self.file, self._image = path, file, image
        self._checkpoints, self._unsaved = Checkpoints(seconds), False
        self._stretches = stored_stretches(file)

    @contextmanager
    def entry(self, name: str) -> Iterator[h5py.Group]:
        """A new group to fill. It reaches the disk within the time between saves, or when the job ends or stops."""
        signals.defer()
        group = self.file.create_group(name)
        try:
            yield group
        except BaseException:
            del self.file[name]  # or the next job would take half an entry for a whole one
            raise
        seal(group)
        self._stretches = extended(self._stretches, this_stretch(str(self.file.attrs["kernels"]), work=1))
        self._unsaved = True
        self._checkpoints.save_if_due(self._write)

    def finish(self) -> None:
        self._unsaved |= not self.file.attrs["finished"]
        self.file.attrs["finished"] = True

    def save(self) -> None:
        try:
            self._write()
        except OSError as error:
            raise unsaved(error) from None

    def _write(self) -> None:
        if self._unsaved:
            store_stretches(self.file, self._stretches)
            # Closed, because HDF5 marks a file that is open for writing, and other readers would refuse the copy.
            self.file.close()
            data = self._image.getvalue()
            self.file = h5py.File(self._image, "r+", libver=LIBVER)
            write_atomically(self.path, data)
            self._unsaved = False


@contextmanager
def journal(
    path: Path, file_type: str, identity: Identity, seconds: float, overwrite: bool, flag: str = "-o"
) -> Iterator[Journal]:
    """Saves its entries however the job ends. A job that made none writes nothing."""

    def read(path: Path) -> tuple[Identity, io.BytesIO]:
        with opened(path, file_type) as file:
            # Reading every dataset checks it, so damage is found now and not after the work.
            file.visititems(_read_through)
            stored_stretches(file)
            found = Identity(json.loads(read_dataset(file["inputs"])), str(file.attrs["kernels"]))
        return found, io.BytesIO(path.read_bytes())

    identity = Identity(*json.loads(json.dumps(identity)))
    with claim(path):
        if image := earlier_work(path, identity, read, overwrite, flag):
            file = h5py.File(image, "r+", libver=LIBVER)
            warn_of_changes(path, stored_stretches(file), this_stretch(identity.kernels))
        else:
            file = new_file(image := io.BytesIO(), file_type, stretches=())
            file.attrs.update(kernels=identity.kernels, finished=False)
            file["inputs"] = json.dumps(identity.inputs)
        book = Journal(path, image, file, seconds)
        try:
            yield book
        finally:
            try:
                book.save()
            finally:
                book.file.close()


def _read_through(_: str, item: h5py.HLObject) -> None:
    if isinstance(item, h5py.Dataset):
        read_dataset(item)
