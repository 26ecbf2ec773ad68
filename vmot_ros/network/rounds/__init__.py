"""The fusion methods that agree in rounds of messages: consensus, accelerated and average."""
