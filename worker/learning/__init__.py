"""From a dataset and a request to models and the evidence for them."""
