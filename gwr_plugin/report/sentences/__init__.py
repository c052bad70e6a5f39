"""The findings in words: the sentences of the log, and the paragraph for a paper."""
