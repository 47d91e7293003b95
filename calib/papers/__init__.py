"""The studies of the papers, as tables of published figures beside computed ones."""
