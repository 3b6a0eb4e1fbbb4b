"""What a table's rows and columns mean: who is a respondent, and what each answered."""
