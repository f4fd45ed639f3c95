"""The study that a user asks for: its settings, its functions, and what they will give.

Start at loading.py, which turns settings into the `CampaignSpec` of campaign.py.
"""
