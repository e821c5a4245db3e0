"""The models of sub-Saharan Africa and south Asia: who gets which, their fit and their scores."""
