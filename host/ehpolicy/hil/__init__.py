"""Hardware in the loop: the host plays battery and harvester, and compares a node with the prediction."""
