"""Why an answer can be trusted: Pontryagin's conditions and each paper's own method."""
