<?xml version="1.0" encoding="UTF-8"?>
<!-- For SIPp. It subscribes, refreshes, waits to hear of maintenance, and unsubscribes. -->
<scenario name="ElementState">
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:ecrf@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:esrp@[local_ip]>;tag=[pid]
    To: <sip:ecrf@[remote_ip]>
    Call-ID: [call_id]
    CSeq: 1 SUBSCRIBE
    Max-Forwards: 70
    Contact: <sip:esrp@[local_ip]:[local_port];transport=[transport]>
    Event: emergency-ElementState
    Expires: 600
    Content-Length: 0

  ]]></send>
  <recv response="200" rrs="true">
    <action><ereg regexp="tag=.*" search_in="hdr" header="To:" check_it="true" assign_to="tag"/></action>
  </recv>
  <recv request="NOTIFY">
    <action><ereg regexp="active;expires=(600|59.).*Normal" search_in="msg" check_it="true" assign_to="seen"/></action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>

  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:esrp@[local_ip]>;tag=[pid]
    To: <sip:ecrf@[remote_ip]>;[$tag]
    Call-ID: [call_id]
    CSeq: 2 SUBSCRIBE
    Max-Forwards: 70
    Event: emergency-ElementState
    Expires: 900
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="active;expires=(900|89.).*Normal" search_in="msg" check_it="true" assign_to="seen"/>
      <exec command="touch refreshed"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>

  <recv request="NOTIFY">
    <action><ereg regexp="ScheduledMaintenance" search_in="body" check_it="true" assign_to="seen"/></action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>

  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:esrp@[local_ip]>;tag=[pid]
    To: <sip:ecrf@[remote_ip]>;[$tag]
    Call-ID: [call_id]
    CSeq: 3 SUBSCRIBE
    Max-Forwards: 70
    Event: emergency-ElementState
    Expires: 0
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action><ereg regexp="terminated" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="seen"/></action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <Reference variables="seen"/>
</scenario>
