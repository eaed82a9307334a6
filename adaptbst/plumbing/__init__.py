"""What the ideas rest on: arrays, files, parameters, and finding components by name."""
