"""What an analyst takes away: the HTML report, and the script that repeats the analysis."""
