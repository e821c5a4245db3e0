"""What the models of trends and of areas share: the pattern of ages, and the world's pace."""
