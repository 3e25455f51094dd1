"""From an image's values to a field in units of its noise, without background or shading."""
