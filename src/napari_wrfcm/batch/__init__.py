"""Many files into one folder of results, for the command line and for the Batch panel."""
