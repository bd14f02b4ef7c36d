<?xml version="1.0" encoding="UTF-8"?>
<!-- The tree of the paper's first study, for BehaviorTree.CPP 4 and Groot2. battery_xml.yaml names it. -->
<root BTCPP_format="4" main_tree_to_execute="Deliver">
  <BehaviorTree ID="Deliver">
    <Sequence name="Deliver">
      <Reach region="A"/>
      <Fallback name="Charged">
        <BatteryAtLeast level="80%"/>
        <Reach name="Recharge" region="C"/>
      </Fallback>
      <Reach region="B"/>
    </Sequence>
  </BehaviorTree>
</root>
