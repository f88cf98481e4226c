"""Turns PyTorch and Hugging Face modules into networks that the compiler takes."""
