"""The best policy for harvest given by distributions: local search, then branch and bound."""
