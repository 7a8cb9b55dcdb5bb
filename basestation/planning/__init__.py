"""Where the base station goes and how readings get there. Arrays in, a plan out."""
