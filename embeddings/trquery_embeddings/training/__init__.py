"""Training in numpy: `batches` → `loss` → `trainer`, driven by `run`."""
