"""The solid that explains a grey scan: its surface is fitted through a model of the scanner."""
