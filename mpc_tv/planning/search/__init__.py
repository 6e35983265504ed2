"""From the rounded plan to a better one, judged by its predicted cost."""
