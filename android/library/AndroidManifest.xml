<?xml version="1.0" encoding="utf-8"?>
<manifest xmlns:android="http://schemas.android.com/apk/res/android" package="io.github.bubblemap.android">
  <uses-sdk android:minSdkVersion="29" />
  <uses-permission android:name="android.permission.INTERNET" />
  <uses-permission android:name="android.permission.USE_BIOMETRIC" />
  <queries>
    <package android:name="io.github.bubblemap.agent" />
  </queries>
</manifest>
