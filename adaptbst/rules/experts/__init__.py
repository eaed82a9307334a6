"""The machinery of the rule `auto`, which simulates simple rules and follows the cheapest.

The simulated rules are called experts. In `selector` they act after each step of requests, and in
`per_request_repair` after every request.
"""
