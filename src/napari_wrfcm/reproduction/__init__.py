"""The experiments of Wang, Pedrycz, Li and Zhou, rerun."""
