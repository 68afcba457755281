"""Results as short text for a model or a person to read."""
