"""The files that users hand us, and those we hand back."""
