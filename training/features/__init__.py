"""Features that no key owns, so that one model serves any key, seen or not. One group a file."""
