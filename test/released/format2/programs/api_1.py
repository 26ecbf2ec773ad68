import vmot_ros

scenario = vmot_ros.load_scenario("config/paper.yaml").with_fusion("centralised")
scans, truth = vmot_ros.simulate(scenario, seed=1)
estimates = list(vmot_ros.track(scenario, scans))

print(estimates[-1].ids, estimates[-1].means)
print(vmot_ros.score(truth, estimates).mean.ospa)
vmot_ros.draw("paper.png", scenario, estimates, truth)
