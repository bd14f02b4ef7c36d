"""A mission in, a checked plan out."""
