"""Tests of terms and comparisons for every response. They involve no chance, and no compiling."""
