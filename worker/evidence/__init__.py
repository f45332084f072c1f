"""Evidence for a score: cross-validation of the procedure, and evaluation of a model."""
