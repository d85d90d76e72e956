<?xml version="1.0" encoding="utf-8"?>
<manifest xmlns:android="http://schemas.android.com/apk/res/android" package="io.github.bubblemap.agent">
  <uses-permission android:name="android.permission.INTERNET" />
  <uses-permission android:name="android.permission.ACCESS_NETWORK_STATE" />
  <uses-permission android:name="android.permission.FOREGROUND_SERVICE" />
  <uses-permission android:name="android.permission.FOREGROUND_SERVICE_SPECIAL_USE" />
  <uses-permission android:name="android.permission.RECEIVE_BOOT_COMPLETED" />
  <uses-permission android:name="android.permission.WAKE_LOCK" />
  <uses-permission android:name="android.permission.USE_BIOMETRIC" />
  <uses-permission android:name="android.permission.POST_NOTIFICATIONS" />
  <uses-permission android:name="android.permission.REQUEST_IGNORE_BATTERY_OPTIMIZATIONS" />
  <!-- Lets the prompt open over another app. Nothing is drawn over apps. -->
  <uses-permission android:name="android.permission.SYSTEM_ALERT_WINDOW" />
  <!-- Lets the agent see the apps that it is to suspend. -->
  <uses-permission android:name="android.permission.QUERY_ALL_PACKAGES" />
  <!-- The agent never asks for these two. An MDM or the owner may grant them. -->
  <uses-permission android:name="android.permission.ACCESS_COARSE_LOCATION" />
  <uses-permission android:name="android.permission.ACCESS_BACKGROUND_LOCATION" />
  <uses-feature android:name="android.hardware.location" android:required="false" />
  <uses-feature android:name="android.hardware.location.network" android:required="false" />

  <application
      android:name=".Agent"
      android:allowBackup="false"
      android:icon="@drawable/icon"
      android:label="@string/name"
      android:supportsRtl="true"
      android:theme="@android:style/Theme.DeviceDefault.DayNight">
    <meta-data android:name="android.content.APP_RESTRICTIONS" android:resource="@xml/restrictions" />

    <activity android:name=".OwnerActivity" android:exported="true">
      <intent-filter>
        <action android:name="android.intent.action.MAIN" />
        <category android:name="android.intent.category.LAUNCHER" />
      </intent-filter>
      <intent-filter>
        <action android:name="android.intent.action.VIEW" />
        <category android:name="android.intent.category.DEFAULT" />
        <category android:name="android.intent.category.BROWSABLE" />
        <data android:scheme="bubblemap" android:host="setup" />
      </intent-filter>
    </activity>

    <!-- Any app may ask for the prompt. It reads nothing from the intent, and reports only what Android says. -->
    <activity
        android:name=".PromptActivity"
        android:configChanges="orientation|screenSize|screenLayout|smallestScreenSize|keyboardHidden|uiMode"
        android:excludeFromRecents="true"
        android:exported="true"
        android:launchMode="singleTask"
        android:taskAffinity="io.github.bubblemap.prompt"
        android:theme="@android:style/Theme.Translucent.NoTitleBar" />

    <service android:name=".AgentService" android:exported="false" android:foregroundServiceType="specialUse">
      <property
          android:name="android.app.PROPERTY_SPECIAL_USE_FGS_SUBTYPE"
          android:value="Continuous authentication of a managed phone's owner" />
    </service>

    <receiver android:name=".StartReceiver" android:exported="false">
      <intent-filter>
        <action android:name="android.intent.action.BOOT_COMPLETED" />
        <action android:name="android.intent.action.MY_PACKAGE_REPLACED" />
      </intent-filter>
    </receiver>

    <receiver android:name=".AdminReceiver" android:exported="true" android:permission="android.permission.BIND_DEVICE_ADMIN">
      <meta-data android:name="android.app.device_admin" android:resource="@xml/admin" />
      <intent-filter>
        <action android:name="android.app.action.DEVICE_ADMIN_ENABLED" />
      </intent-filter>
    </receiver>

    <!-- It checks each caller's name and certificate itself. -->
    <provider android:name=".AppTokenProvider" android:authorities="io.github.bubblemap.agent" android:exported="true" />
  </application>
</manifest>
