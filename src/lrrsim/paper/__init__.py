"""All that concerns only the paper of Bakbergenuly, Hoaglin and Kulinskaya (2019).

Only the pipeline and the report import this. The settings take their defaults from preset.toml.
"""
