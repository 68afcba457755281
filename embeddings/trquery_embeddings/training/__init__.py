"""Training in numpy: `recipe` → `batches` → `loss` → `trainer`, driven by `run`."""
