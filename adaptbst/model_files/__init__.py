"""Model files: writing and opening them, their earlier formats, and what they were trained on."""
