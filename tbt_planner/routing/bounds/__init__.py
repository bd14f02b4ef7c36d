"""What can be proved on a site: that a place is walled off, and how soon a formula can be True."""
