"""g: the builders that turn a forecast into a tree."""
