# @package _global_
# Foams of 8.6 % aluminium beside the handbook's Alporas, as a sweep over the files in conf/foam/.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +foam: "plane,open,flat,bow_5,bow_10,bow_20,edges_25,edges_50,edges_75,missing_5,missing_10,missing_15,fitted"
