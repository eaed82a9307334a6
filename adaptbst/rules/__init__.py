"""The rules that decide when to rebuild the tree. The paper calls such a rule I."""
