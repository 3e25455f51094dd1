"""What the panels share. A panel keeps nothing: its controls show the viewer's ``memory``, and its
figures are ``readout``s of the layers, which are dropped when their ``fingerprints`` change."""
