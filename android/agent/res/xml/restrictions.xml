<?xml version="1.0" encoding="utf-8"?>
<restrictions xmlns:android="http://schemas.android.com/apk/res/android">
  <restriction android:key="url" android:restrictionType="string" android:title="@string/key_url" />
  <restriction android:key="user" android:restrictionType="string" android:title="@string/key_user" />
  <restriction android:key="device" android:restrictionType="string" android:title="@string/key_device" />
  <restriction android:key="secret" android:restrictionType="string" android:title="@string/key_secret" />
  <restriction android:key="pin" android:restrictionType="string" android:title="@string/key_pin" />
  <restriction android:key="apps" android:restrictionType="string" android:title="@string/key_apps" />
  <restriction android:key="suspend" android:restrictionType="string" android:title="@string/key_suspend" />
  <restriction
      android:key="lock_offline_minutes"
      android:defaultValue="15"
      android:restrictionType="integer"
      android:title="@string/key_lock_offline_minutes" />
</restrictions>
