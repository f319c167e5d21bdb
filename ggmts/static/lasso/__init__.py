"""The multi-attribute graphical lasso of Kolar, Liu and Xing."""
