package io.github.bubblemap.agent;

import android.app.Activity;
import android.content.ActivityNotFoundException;
import android.content.Intent;
import android.os.Bundle;
import android.os.Handler;
import android.os.Looper;
import android.text.format.Formatter;
import android.view.View;
import android.view.ViewGroup;
import android.widget.Button;
import android.widget.TextView;
import io.github.bubblemap.core.Report;
import io.github.bubblemap.core.Settings;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** The owner's one screen: the level, what is collected, the data used, and what the agent still needs. */
public final class OwnerActivity extends Activity {
  private final Handler main = new Handler(Looper.getMainLooper());
  private Agent agent;

  /** The protection for which the buttons were made. */
  private Protection shown;

  private final Runnable redraw = new Runnable() {
    @Override
    public void run() {
      if (shown != agent.protection) {
        showNeeds();
      }
      showState();
      main.postDelayed(this, 1000);
    }
  };

  @Override
  protected void onCreate(Bundle state) {
    super.onCreate(state);
    agent = Agent.of(this);
    setContentView(R.layout.owner);
    findViewById(R.id.end_trial).setOnClickListener(new View.OnClickListener() {
      @Override
      public void onClick(View button) {
        endTrial();
      }
    });
    boolean fromRecents = (getIntent().getFlags() & Intent.FLAG_ACTIVITY_LAUNCHED_FROM_HISTORY) != 0;
    if (state == null && !fromRecents && getIntent().getData() != null) {
      new TrialLink(this, getIntent().getDataString()).offer();
    }
    // An MDM that opens the agent during the phone's set-up waits for this.
    setResult(RESULT_OK);
  }

  @Override
  protected void onResume() {
    super.onResume();
    AgentService.start(this);
    agent.refresh();
    showNeeds();
    redraw.run();
  }

  @Override
  protected void onPause() {
    main.removeCallbacks(redraw);
    super.onPause();
  }

  private void showState() {
    Protection protection = agent.protection;
    List<String> status = new ArrayList<>();
    List<String> collected = new ArrayList<>();
    collected.add(getString(R.string.collected));
    long bytes = 0;
    int waiting = 0;
    if (protection == null) {
      status.add(getString(R.string.not_set_up_detail));
    } else {
      Report report = protection.client.report();
      bytes = report.bytesSent;
      waiting = report.batchesQueued;
      describe(protection.setup, report, status);
      if (protection.surroundings.mayLocate()) {
        collected.add(getString(R.string.collected_location));
      }
      if (!protection.setup.apps.isEmpty()) {
        collected.add(getString(R.string.collected_touches, String.join(", ", protection.setup.apps.keySet())));
      }
    }
    status.add(agent.problem);
    show(R.id.level, agent.notifications.headline());
    show(R.id.status, String.join("\n", status).trim());
    show(R.id.collected, String.join("\n", collected));
    show(R.id.data, getString(R.string.data, Formatter.formatShortFileSize(this, bytes), waiting));
  }

  private void describe(Setup setup, Report report, List<String> lines) {
    Settings settings = setup.settings;
    lines.add(getString(R.string.identity, settings.url, settings.user, settings.device));
    lines.add(getString(nameOf(report.connection)));
    if ("learning".equals(report.enrolment)) {
      lines.add(getString(R.string.learning));
    }
    if (!setup.lowestLevels.isEmpty() && !AppSuspension.isDelegated(this)) {
      lines.add(getString(R.string.needs_delegation));
    }
  }

  private static int nameOf(Report.Connection connection) {
    switch (connection) {
      case ENROLLING:
        return R.string.enrolling;
      case ONLINE:
        return R.string.online;
      case REFUSED:
        return R.string.refused;
      default:
        return R.string.offline;
    }
  }

  /** Setting the same text again would make a screen reader start over. */
  private void show(int id, String text) {
    TextView view = findViewById(id);
    if (!text.contentEquals(view.getText())) {
      view.setText(text);
    }
  }

  private void showNeeds() {
    shown = agent.protection;
    findViewById(R.id.end_trial).setVisibility(shown != null && shown.setup.isTrial ? View.VISIBLE : View.GONE);
    ViewGroup buttons = findViewById(R.id.needs);
    buttons.removeAllViews();
    if (shown == null) {
      return;
    }
    for (final Need need : Need.unmet(this)) {
      Button button = new Button(this);
      button.setText(need.label);
      button.setOnClickListener(new View.OnClickListener() {
        @Override
        public void onClick(View view) {
          try {
            startActivity(need.page);
          } catch (ActivityNotFoundException e) {
            agent.report(getString(R.string.no_settings_page));
          }
        }
      });
      buttons.addView(button);
    }
  }

  private void endTrial() {
    try {
      agent.setups.setTrial(null);
      agent.refresh();
    } catch (IOException e) {
      agent.report(e.toString());
    }
  }
}
