"""Bespoke pools: from a table of names to intensities that match each name's CDS curve."""
