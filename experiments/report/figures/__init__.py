"""The figures of reports. Each fits one column of a paper."""
