"""Work that saves as it goes, and goes on from what it saved."""
