"""Runs the experiments of configs/paper/, and sets the paper's claims against them. See scripts/reproduce-paper."""
