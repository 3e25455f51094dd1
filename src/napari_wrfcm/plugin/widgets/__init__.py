"""One module or folder for each panel: its controls and their wiring."""
