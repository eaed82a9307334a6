"""What policies are compared with: static trees, self-adjusting ones and offline schedules."""
