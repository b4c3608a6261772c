"""The physics, in UFL. Every matrix that fxwave marches with is a derivative of the forms in `wave`."""
