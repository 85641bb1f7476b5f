"""The words and tables of each study other than a solve: a module per study."""
