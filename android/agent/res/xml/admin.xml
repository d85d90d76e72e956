<?xml version="1.0" encoding="utf-8"?>
<device-admin>
  <uses-policies>
    <force-lock />
    <watch-login />
  </uses-policies>
</device-admin>
