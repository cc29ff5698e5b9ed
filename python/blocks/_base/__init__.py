"""The blocks' base classes, and what they share."""
