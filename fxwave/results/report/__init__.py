"""report.html: one self-contained page, drawn from result.h5 alone."""
