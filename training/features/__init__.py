"""The features of keys and pairs, such as their counts and ages, with one group in each file.

No feature depends on which key it describes, so one trained model serves any key and any trace.
These words recur in every file. An **item** is what a model scores: a key, or a pair of keys that
has occurred. A forecast scores only some items anew, the **candidates**. Each group **nominates**
candidates, and the **reach** says about how many it may nominate.
"""
