"""Training in numpy: `recipe` → `batches` → `loss` → `trainer`, run by `schedule` and `run`."""
