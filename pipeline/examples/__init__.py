"""One file for each example, named after its notebook, that draws its figures and tables from its results alone."""
