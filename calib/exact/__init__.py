"""In-sample fits of the models that sample nothing, and the intensity model's pool within them."""
