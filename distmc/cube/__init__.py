"""The store: layout, writing, opening and provenance."""
