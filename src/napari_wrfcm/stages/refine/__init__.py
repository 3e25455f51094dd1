"""From WRFCM's memberships to the final ones, in the way that suits the image's edges."""
