<?xml version="1.0" encoding="utf-8"?>
<resources>
  <string name="name">BubbleMap</string>

  <string name="key_url">The service\'s URL, with https://</string>
  <string name="key_user">The owner\'s id</string>
  <string name="key_device">This phone\'s id</string>
  <string name="key_secret">An enrolment secret</string>
  <string name="key_pin">The SHA-256 of the service\'s key, if no public authority has certified it</string>
  <string name="key_apps">Apps that may have a token, as package=certificate SHA-256</string>
  <string name="key_suspend">Apps to suspend, as package=the last level at which it runs</string>
  <string name="key_lock_offline_minutes">Minutes of use offline before a lock, or 0 for never</string>

  <string name="not_set_up">Not set up</string>
  <string name="not_set_up_detail">Nothing is collected. Your company\'s MDM, or a link from “bubblemap phone”, sets this app up.</string>
  <string name="level">Level %1$d of %2$d: %3$s</string>
  <string name="identity">Sends to %1$s as %2$s, on %3$s.</string>
  <string name="enrolling">Registering with the service.</string>
  <string name="online">Connected.</string>
  <string name="offline">The service has not been reached. Data is kept until it is.</string>
  <string name="refused">The service refuses this phone. Tell your administrator.</string>
  <string name="learning">It is still learning how you use the phone.</string>
  <string name="problem">Latest problem (%1$s): %2$s</string>

  <string name="collected_title">What is collected</string>
  <string name="collected">• How the phone moves, while you use or carry it.\n• When the screen is locked and unlocked, and whether a passcode or a biometric was right. Never the passcode or the fingerprint itself.\n• The battery\'s charge.</string>
  <string name="collected_location">• Your approximate location.</string>
  <string name="collected_touches">• Where and how you touch the screen in these apps, but not on a keyboard or a password field: %1$s.</string>
  <string name="data_title">Data used</string>
  <string name="data">%1$s sent since set-up, not counting the network\'s overhead. Batches waiting: %2$d.</string>

  <string name="needs_attention">Needs attention. Tap to see why.</string>
  <string name="needs_screen_lock">Set a screen lock</string>
  <string name="needs_admin">Allow locking the screen</string>
  <string name="needs_notifications">Allow notifications</string>
  <string name="needs_battery">Allow running in the background</string>
  <string name="needs_overlay">Allow the prompt over other apps</string>
  <string name="needs_delegation">No app can be suspended, because the MDM has not delegated package access.</string>
  <string name="no_settings_page">This phone has no page for that setting.</string>
  <string name="admin_explanation">BubbleMap locks the screen when someone else seems to have this phone, and reports wrong passcodes.</string>
  <string name="cannot_lock">The screen cannot be locked, because BubbleMap is not a device administrator.</string>
  <string name="cannot_start">Android did not let the agent start in the background, so it takes no motion until it is opened.</string>
  <string name="bad_setup">The set-up cannot be used, so any earlier one stays: %1$s</string>

  <string name="channel_status">Status</string>
  <string name="channel_prompt">Requests to confirm that it is you</string>
  <string name="prompt">Confirm that it is you</string>

  <string name="trial_question">Let %1$s receive this phone\'s motion and unlocks, as %2$s, and lock its screen?\n\nAgree only if you made this link yourself.</string>
  <string name="trial_start">Start the trial</string>
  <string name="trial_end">End the trial</string>
  <string name="link_refused">The link was not used: %1$s.</string>
  <string name="link_managed">your company manages this app</string>
  <string name="link_needs_screen_lock">set a screen lock first, or nothing could open a lock</string>
</resources>
