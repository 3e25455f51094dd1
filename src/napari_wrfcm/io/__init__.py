"""Files: volumes and their geometry, pictures, parameter files, tables and BrainWeb."""
