"""Random streams, blocks and estimates with errors. Nothing here knows a model."""
