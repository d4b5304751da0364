"""A result on disk, in today's format and in earlier ones."""
