package io.github.bubblemap.agent;

import android.content.ContentProvider;
import android.content.ContentValues;
import android.database.Cursor;
import android.net.Uri;
import android.os.Bundle;
import io.github.bubblemap.android.AgentLink;
import io.github.bubblemap.android.EncryptedFile;
import io.github.bubblemap.android.Signer;
import io.github.bubblemap.core.Settings;
import java.io.IOException;

/**
 * Gives an app's library a token of its own, which cannot report a credential. The managed configuration must name the
 * app and its certificate. Calls come on Binder's threads.
 */
public final class AppTokenProvider extends ContentProvider {
  @Override
  public boolean onCreate() {
    return true;
  }

  @Override
  public Bundle call(String method, String refusedToken, Bundle extras) {
    Agent agent = Agent.of(getContext());
    Bundle reply = new Bundle();
    if (!AgentLink.SETUP.equals(method) || !agent.ready) {
      reply.putString(AgentLink.ERROR, agent.ready ? "the agent is older than the library" : "the agent is starting");
      return reply;
    }
    // Android has checked that this package belongs to the calling process.
    String app = getCallingPackage();
    Protection protection = agent.protection;
    Signer signer = protection == null || app == null ? null : protection.setup.apps.get(app);
    if (signer == null || !signer.hasSigned(agent, app)) {
      throw new SecurityException("\"apps\" in the agent's managed configuration does not name " + app + " with its certificate");
    }
    Settings settings = protection.setup.settings;
    try {
      reply.putString(AgentLink.TOKEN, token(protection, app, refusedToken));
      reply.putString(AgentLink.URL, settings.url);
      reply.putString(AgentLink.USER, settings.user);
      reply.putString(AgentLink.DEVICE, settings.device);
      reply.putString(AgentLink.PIN, settings.pin);
    } catch (IOException e) {
      reply.putString(AgentLink.ERROR, String.valueOf(e.getMessage()));
    }
    return reply;
  }

  /** A new token would revoke the app's last, and needs the network. So it is kept until it is refused, or the ids change. */
  private synchronized String token(Protection protection, String app, String refusedToken) throws IOException {
    Settings settings = protection.setup.settings;
    String owner = Uri.encode(settings.user) + " " + Uri.encode(settings.device) + " ";
    EncryptedFile file = new EncryptedFile(getContext(), "app-" + app);
    String kept = file.load();
    if (kept != null && kept.startsWith(owner) && !kept.equals(owner + refusedToken)) {
      return kept.substring(owner.length());
    }
    String token = protection.client.appToken(app);
    file.save(owner + token);
    return token;
  }

  // It holds no rows.

  @Override
  public Cursor query(Uri uri, String[] columns, String selection, String[] arguments, String order) {
    return null;
  }

  @Override
  public String getType(Uri uri) {
    return null;
  }

  @Override
  public Uri insert(Uri uri, ContentValues values) {
    return null;
  }

  @Override
  public int delete(Uri uri, String selection, String[] arguments) {
    return 0;
  }

  @Override
  public int update(Uri uri, ContentValues values, String selection, String[] arguments) {
    return 0;
  }
}
