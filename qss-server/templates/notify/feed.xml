<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">
  <id>urn:qss:{{ id }}</id>
  <title>{{ title }}</title>
  <updated>{{ updated }}</updated>
  <author><name>QSS</name></author>
  {%- for (message, content) in entries %}
  <entry>
    <id>urn:qss:{{ message.id }}</id>
    <title>{{ message.subject }}</title>
    <updated>{{ message.time }}</updated>
    {%- if let Some(link) = message.link() %}
    <link href="{{ link }}"/>
    {%- endif %}
    <content type="html">{{ content }}</content>
  </entry>
  {%- endfor %}
</feed>
