"""The experiments of Gerken and Lechleiter, arXiv:1702.04120, repeated and set beside their figures."""
