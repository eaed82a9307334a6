"""Find where a trace repeats the requests that a q was trained on, without keeping those."""
