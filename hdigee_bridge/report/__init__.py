"""What a person sees of a fit or a result: summaries, plots and the HTML report."""
