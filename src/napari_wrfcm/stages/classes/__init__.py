"""How many classes there are, and where their prototypes start."""
