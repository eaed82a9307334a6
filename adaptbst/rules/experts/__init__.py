"""The two mechanisms of the rule `auto`. Each simulates experts, and follows the cheapest."""
